"""Figures and blocks drawn: as live Bokeh plots, as HoloViews objects and as HTML."""
