"""The rules of the gateway's calls, one module for each subject."""
