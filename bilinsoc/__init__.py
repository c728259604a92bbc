"""Strong convex relaxations and global solutions of bilinear programs."""
