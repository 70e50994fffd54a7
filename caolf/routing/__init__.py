"""The numeric kernels: shortest paths, flows on any paths, and cuts."""
