"""`vnfplace onap-hook`: answers SO's homing call in place of OOF. The modules are internal."""
