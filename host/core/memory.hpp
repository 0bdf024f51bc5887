#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace aerofuse {

/// Bytes that this process can still take: the least that the machine, its control group and its limits allow.
std::size_t available_memory();

/// Refuses work that needs more than `available` bytes, before anything is allocated.
void require_memory(double needed, std::size_t available, std::string_view work, std::string_view place);

/// What one phase has left with the allocator would otherwise add to the next one's peak.
void return_free_memory();

/// As in "1.4 GB".
std::string describe_bytes(double bytes);

}  // namespace aerofuse
