"""Forecasters: networks from a window `[batch, samples, channels]` to the next `[batch, horizon, channels]`."""
