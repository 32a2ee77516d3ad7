"""The mission's black-box agent: one plain network, which all the UAVs share."""
