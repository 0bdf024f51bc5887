#pragma once

#include "models/fusion/prediction/prediction.hpp"
#include "models/fusion/prediction/prior_draw.hpp"

namespace aerofuse::models::fusion {

struct Steps {
  int first;
  int count;
};

/// The sums over the sites of several fields of one state, which the back end takes as two matrix products.
class SiteSums {
 public:
  SiteSums(const Fitted& fitted, const Values& values, const std::vector<const Expansion*>& fields, Steps steps);

  /// For each field.
  [[nodiscard]] std::vector<Layers> at(std::span<const Location> places) const;

 private:
  [[nodiscard]] Eigen::MatrixXf sums(const backend::Kriger& kriger, Index columns,
                                     std::span<const Location> places) const;

  const backend::Backend& backend_;
  Index fields_;
  Index steps_;
  Index long_columns_;
  std::unique_ptr<backend::Kriger> long_;
  std::unique_ptr<backend::Kriger> short_;
};

}  // namespace aerofuse::models::fusion
