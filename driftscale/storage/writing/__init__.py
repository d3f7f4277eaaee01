"""Writing results safely: checks of the path, leases, drafts and file formats."""
