"""Starting and stopping the embedded database and the site's processes."""
