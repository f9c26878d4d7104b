"""Each of these modules reads one form of file that describes itself. `reader` lists them."""
