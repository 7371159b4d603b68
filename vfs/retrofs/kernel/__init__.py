"""The only code that knows FUSE: inodes, handles, errno and the mount itself."""
