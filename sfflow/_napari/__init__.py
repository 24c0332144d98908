"""The napari plug-in. Only napari imports its widget, so nothing else needs Qt."""
