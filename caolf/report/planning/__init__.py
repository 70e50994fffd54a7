"""The tables, sentences and charts of `caolf plan`."""
