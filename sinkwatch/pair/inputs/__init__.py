"""From a site, a folder of data or plain files to scenes on one grid."""
