"""`dbbp init`: drafts a config from the catalog and from samples. `steps.draft` has the order."""
