"""Checks that a user can run: is this machine right?"""
