"""One file a format. `caolf.inputs.networks` lists them."""
