"""The tables, sentences and figures of `caolf sweep`."""
