"""What `import cardiopi`, `--features` and `cardiopi compare` give a researcher."""
