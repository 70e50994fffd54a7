"""What `caolf report` and `caolf cache` do, which solve nothing."""

from pathlib import Path

from caolf.store.cache import cache_entries, cache_limit, clear_cache
from caolf.store.shared_cache import cache_address
from caolf.store.state import cache_dir


def draw_again(run_dir: str) -> Path:
    """The report of a run or a sweep."""
    from caolf.report.page import write_report
    from caolf.report.presenting import draw_sweep, pictures_of, present
    from caolf.report.sweep.presentation import SweepPresentation
    from caolf.store.run_folder import read_run, run_folder_at
    from caolf.store.sweep_folder import is_sweep, read_sweep
    from caolf.store.uploads import updating

    with updating(run_folder_at(run_dir)) as folder:
        if is_sweep(folder):
            swept = read_sweep(folder)
            pictures = draw_sweep(swept.manifest.varied, swept["runs"], swept["means"])
            return SweepPresentation(swept).write_report(folder, pictures)
        stored = read_run(folder)
        return write_report(folder, present(stored), pictures_of(stored))


def show_cache(clear: bool) -> None:
    if address := cache_address():
        print(f"The shared cache at {address} is neither counted nor cleared here.")
    if clear:
        print(f"Removed {clear_cache():,} cached results from {cache_dir()}")
        return
    entries = cache_entries()
    count = sum(map(len, entries.values()))
    limit = cache_limit() / 1e9
    print(f"{cache_dir()}: {count:,} cached results, trimmed to {limit:g} GB (CAOLF_CACHE_GB)")
    for task, paths in entries.items():
        print(f"  {task:<22}{len(paths):>7,}{sum(p.stat().st_size for p in paths) / 1e6:>9.1f} MB")
