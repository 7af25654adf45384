"""The mathematics: models, their file formats and the engine. Internal; the public names are in `ergolp`."""
