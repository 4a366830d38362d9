"""Reads tables as other programs write them, and writes our own."""
