"""What every layer needs: errors, array types, argument checks, messages, progress and safe files."""
