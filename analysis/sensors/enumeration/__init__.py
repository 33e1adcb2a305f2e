"""Listing and counting the sensor layouts, and not only finding the cheapest."""
