"""Reading recordings, hypnograms, manifests and tables, and downloading public sets."""
