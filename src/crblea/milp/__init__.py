"""Problems whose levels are linear or mixed-integer programs, in the user's units and with sparse rows."""
