"""The napari plug-in. Only napari imports its modules, by the names in `napari.yaml`."""
