"""The library's steps as Prefect tasks. Each has its step's name, by which `Runner` finds it."""
