"""Detection, false alerts and accuracy, beside linear PSI. See docs/accuracy.md."""
