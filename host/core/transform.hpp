#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string_view>

namespace aerofuse {

/// The scale on which a model works. `power` needs a PowerScale beside it, so only a LatentLaw takes it.
enum class Transform : std::uint8_t { none, log, sqrt, power };

/// From a name that has been checked.
inline Transform transform_named(std::string_view name) {
  if (name == "log") return Transform::log;
  return name == "sqrt" ? Transform::sqrt : Transform::none;
}

inline const char* name_of(Transform transform) {
  if (transform == Transform::log) return "log";
  return transform == Transform::sqrt ? "sqrt" : "none";
}

/// What a number is measured in: the data's units, the transform's, or none.
enum class Scale : std::uint8_t { data, model, ratio };

/// Whether the scale can hold a value. Readings that it cannot hold are censored, and grid values are missing.
inline bool representable(Transform transform, double value) {
  if (transform == Transform::log) return value > 0;
  return transform == Transform::sqrt ? value >= 0 : !std::isnan(value);
}

/// NaN where the scale cannot hold the value.
template <class T>
T to_model_scale(Transform transform, T value) {
  if (!representable(transform, value)) return std::numeric_limits<T>::quiet_NaN();
  if (transform == Transform::log) return std::log(value);
  return transform == Transform::sqrt ? std::sqrt(value) : value;
}

/// Monotone, so it carries quantiles over: under sqrt, a negative latent value is a concentration of zero.
template <class T>
T to_data_scale(Transform transform, T latent) {
  if (transform == Transform::log) return std::exp(latent);
  return transform == Transform::sqrt && !std::isnan(latent) ? latent * std::max(latent, T{0}) + T{0} : latent;
}

}  // namespace aerofuse
