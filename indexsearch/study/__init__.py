"""The `Study`, its run folder, and the public functions around it. Each command calls one of them."""
