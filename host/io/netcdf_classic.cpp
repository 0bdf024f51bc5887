#include "io/netcdf_classic.hpp"

#include <netcdf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "core/error.hpp"

namespace aerofuse::io {
namespace {

/// Sizes are doubles here, so that a damaged header cannot overflow them.
double padded(double bytes) { return 4 * std::ceil(bytes / 4); }

class Header {
 public:
  Header(const File& file, const std::string& name)
      : file_(file), name_(name), size_(static_cast<double>(file.size())) {
    const std::uint64_t version = integer(4) & 0xFFU;
    count_bytes_ = version == 5 ? 8 : 4;
    offset_bytes_ = version == 1 ? 4 : 8;
  }

  /// Where the last value ends.
  double declared_length() {
    const double records = count();
    std::vector<double> dimensions(list(0x0A));
    for (double& length : dimensions) {
      skip_name();
      length = count();
    }
    skip_attributes();
    double fixed_end = 0;
    double first_record_end = 0;
    double record_bytes = 0;
    std::vector<double> record_sizes;
    for (std::size_t left = list(0x0B); left > 0; --left) {
      skip_name();
      bool in_records = false;
      double bytes = 1;
      const double rank = count();
      if (rank > NC_MAX_VAR_DIMS) damaged();
      for (int axis = 0; axis < rank; ++axis) {
        const double dimension = count();
        if (dimension >= static_cast<double>(dimensions.size())) damaged();
        const double length = dimensions[static_cast<std::size_t>(dimension)];
        in_records = in_records || length == 0;
        bytes *= std::max(length, 1.0);
      }
      skip_attributes();
      bytes *= type_size();
      count();  // the stored size, which overflows for a large variable
      double& end = in_records ? first_record_end : fixed_end;
      end = std::max(end, static_cast<double>(integer(offset_bytes_)) + bytes);
      if (in_records) record_sizes.push_back(bytes);
    }
    // A lone record variable is not padded.
    for (const double bytes : record_sizes) record_bytes += record_sizes.size() == 1 ? bytes : padded(bytes);
    return std::max(fixed_end, records > 0 ? first_record_end + (records - 1) * record_bytes : 0);
  }

 private:
  [[noreturn]] void damaged() const {
    refuse("{} is truncated or damaged in its header. Copy or download it again.", name_);
  }

  void skip(double bytes) {
    if (static_cast<double>(position_) + bytes > size_) damaged();
    position_ += static_cast<std::size_t>(bytes);
  }

  std::uint64_t integer(std::size_t bytes) {
    std::array<std::byte, 8> digits{};
    const std::size_t at = position_;
    skip(static_cast<double>(bytes));
    file_.read(at, std::span(digits).first(bytes));
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < bytes; ++i) value = value << 8U | std::to_integer<std::uint64_t>(digits.at(i));
    return value;
  }

  double count() { return static_cast<double>(integer(count_bytes_)); }

  std::size_t list(std::uint64_t tag) {
    const std::uint64_t found = integer(4);
    const double items = count();
    if ((found != tag && (found != 0 || items != 0)) || items > std::min(size_ / 8, 1e6)) damaged();
    return static_cast<std::size_t>(items);
  }

  void skip_name() {
    const double length = count();
    if (length == 0 || length > NC_MAX_NAME) damaged();
    skip(padded(length));
  }

  double type_size() {
    constexpr std::array<double, 11> sizes{1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    const std::uint64_t type = integer(4);
    if (type < 1 || type > (count_bytes_ == 8 ? sizes.size() : NC_DOUBLE)) damaged();
    return sizes.at(type - 1);
  }

  void skip_attributes() {
    for (std::size_t left = list(0x0C); left > 0; --left) {
      skip_name();
      const double size = type_size();
      skip(padded(size * count()));
    }
  }

  const File& file_;
  const std::string& name_;
  double size_;
  std::size_t position_ = 0;
  std::size_t count_bytes_ = 4;
  std::size_t offset_bytes_ = 4;
};

}  // namespace

void check_classic_length(const File& file, const std::string& name) {
  const double declared = Header(file, name).declared_length();
  if (declared <= static_cast<double>(file.size())) return;
  refuse("{} is truncated: it has {} bytes, and its header declares {:.0f}. Copy or download it again.", name,
         file.size(), declared);
}

}  // namespace aerofuse::io
