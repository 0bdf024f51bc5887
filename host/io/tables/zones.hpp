#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "core/calendar.hpp"

namespace aerofuse::io {

/// For a time by a zone's clock, that clock's seconds ahead of UTC. Empty for a site's own standard time.
using Zone = std::function<std::optional<int>(Instant clock)>;

/// As in Z, UTC+8, -05:00 or EDT, in any letter case. The inner one is empty for letters that stand for the site's own
/// standard time, or for several zones, as CST does.
std::optional<std::optional<int>> fixed_zone(std::string_view name);
/// One of those, or of the tz database's, such as Europe/Rome. Null if it is none.
Zone zone_named(std::string_view name);
/// Likewise for --time-zone, which it refuses.
Zone zone_of_flag(const std::string& name);

}  // namespace aerofuse::io
