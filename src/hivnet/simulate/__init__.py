"""One replicate, and open estimation. Nothing here touches a file."""
