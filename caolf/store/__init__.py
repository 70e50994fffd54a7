"""What is kept on disk: run folders, ledgers, the cache and downloads. No numerics."""
