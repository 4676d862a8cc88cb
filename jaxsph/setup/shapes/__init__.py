"""Shapes as signed distances, with their surfaces and volumes."""
