"""Runs a method on a network until its flow is maximal."""
