"""The hook behind `vnfplace onap-hook`, which answers SO in place of OOF. Its modules are internal."""
