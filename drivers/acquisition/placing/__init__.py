"""The placers, which give each reading its slot. `base.Placer` is their interface."""
