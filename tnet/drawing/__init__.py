"""Pictures of networks and plans. Only `placement` and `notebook` import without matplotlib."""
