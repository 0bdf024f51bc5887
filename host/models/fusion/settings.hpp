#pragma once

#include "models/fusion/likelihood/design.hpp"
#include "models/settings.hpp"

namespace aerofuse::models::fusion {

/// The model's own flags.
struct FusionSettings {
  explicit FusionSettings(const Flags& flags);

  bool uses_proxy;
  backend::Conditioning conditioning;
  Learning learning;
  bool trusts_readings;
};

}  // namespace aerofuse::models::fusion
