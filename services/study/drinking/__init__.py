"""Drink reports and alcohol readings, and the labels that they give to walks."""
