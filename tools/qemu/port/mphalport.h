#include "guest.h"

#define mp_hal_stdout_tx_strn_cooked write_out
