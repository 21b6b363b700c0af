"""The figures of the findings. Nothing here knows how they are worded or printed."""
