"""What a network is: its parameters, the presets, scenario files and size limits."""
