"""What a change would buy, and what change reaches a target. No I/O: a design goes in, figures come out."""
