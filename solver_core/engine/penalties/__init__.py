"""Rules that choose the step sizes. Each acts only between epochs."""
