// The walk over a classic NetCDF header, which finds how long the file must be.
#include <sys/mman.h>
#include <unistd.h>

#include "io/input_file.hpp"
#include "io/netcdf_classic.hpp"
#include "target.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace aerofuse;
  static const int memory = memfd_create("input", 0);
  fuzz::require(ftruncate(memory, 0) == 0 && pwrite(memory, data, size, 0) == static_cast<ssize_t>(size));
  fuzz::read_or_refuse([&] {
    const File file = io::open_input("/proc/self/fd/" + std::to_string(memory));
    if (io::content_of(file) == io::Content::classic_netcdf) io::check_classic_length(file, "input");
  });
  return 0;
}
