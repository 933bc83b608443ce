"""What sensors and assets are judged by, and what the judgement found."""
