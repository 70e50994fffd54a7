"""What explains and tests an order. Each module holds one `Analysis`, and is found by itself."""
