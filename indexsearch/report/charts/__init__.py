"""Every chart of the report, as `Chart` objects."""
