"""The actions of the operator's API, a module for each subject. `web.operator` routes to them."""
