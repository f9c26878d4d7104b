"""Each of these modules settles one part of a plan. `make_plan` calls them in order."""
