"""What users do, from corpus to result. Private."""
