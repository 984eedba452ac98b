"""The rule "learned" for raw images, which reads the colours of a mosaic where they lie."""
