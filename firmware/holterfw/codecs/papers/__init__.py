"""The papers' codecs, and what they share. See docs/methods/paper-codecs.md."""
