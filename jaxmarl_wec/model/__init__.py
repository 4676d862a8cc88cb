"""A case as frozen values: the device, its seas and its basin."""
