"""A folder for each study, with its loop (`study`), its `result`, its `printout` and its `page`."""
