"""The local web server behind `stridegraph studio`."""
