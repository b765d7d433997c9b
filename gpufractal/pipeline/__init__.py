"""From a scene to pixels: plan once, then compute in bands. Nothing here asks which back end it has."""
