"""What a study is for: recoveries, loads and partition curves, with their uncertainty."""
