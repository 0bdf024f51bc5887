// toml++ is compiled here, since a distribution's build of it writes 0.9 as 0.90000000000000002.

#define TOML_FLOAT_CHARCONV 1
#define TOML_IMPLEMENTATION
#include <toml++/toml.h>
