"""Where emulators answer: one module per kind of link, named for its scheme, with a function `serve`."""
