"""The inputs and checks that check.py runs."""
