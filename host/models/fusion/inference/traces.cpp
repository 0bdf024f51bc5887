#include "models/fusion/inference/traces.hpp"

#include "models/fusion/likelihood/covariance.hpp"

namespace aerofuse::models::fusion {

Traces::Traces(const std::vector<Reading>& rows, const Features& features, mcmc::Role role) : role_(role) {
  constexpr std::size_t wanted = 8;
  for (std::size_t k = 0, count = std::min(wanted, rows.size()); k < count; ++k) {
    const Reading& row = rows[rows.size() * (2 * k + 1) / (2 * count)];
    std::vector<Filled> filled = features.at({&row, 1});
    if (std::ranges::none_of(filled, [](const Filled& one) { return std::isnan(one.value); }))
      places_.push_back({row, std::move(filled)});
  }
}

mcmc::Block Traces::block(const Priors& priors) const {
  const auto count = static_cast<int>(places_.size());
  if (role_ == mcmc::Role::field) return mcmc::prediction_block(role_, Scale::data, {"place", count});
  mcmc::Block block = mcmc::prediction_block(role_, Scale::model, {"moment", 2 * count});
  block.fixed = priors.space.size() == 0;
  return block;
}

void Traces::bind(const Design& design) {
  design_ = &design;
  for (Place& place : places_) {
    const int step = place.reading.cell.step;
    const Location where = spatial::location_at(place.reading.place);
    std::vector<int> near;
    design.network.take_rows(step, design.network.nearest(where, 30), 8, near);
    place.members.clear();
    place.columns.setZero(design.terms.count() + 1, std::ssize(near) + 1);
    for (const int row : near) {
      place.columns.col(std::ssize(place.members)) << design.x.col(row), design.z[row];
      place.members.push_back(design.row(row));
    }
    double* terms = place.columns.col(std::ssize(near)).data();
    design.terms.fill(place.features.data(), terms);
    const backend::Vector3 lifted = design.lifted(where, place.features.data());
    place.members.push_back({lifted, static_cast<float>(step), static_cast<float>(design.terms.proxy_in(terms)),
                             static_cast<float>(1 / design.scale_at(lifted) / design.scaling.at_step(step)), -1});
  }
}

void Traces::append(const Values& values, const Vector& coefficients, Random& random, std::vector<double>& row) const {
  const backend::Covariance daily = daily_covariance(values);
  const backend::Covariance lasting = site_covariance(values);
  const Vector less_regression = (Vector(coefficients.size() + 1) << -coefficients, 1).finished();
  for (const Place& place : places_) {
    const Index last = std::ssize(place.members) - 1;
    Matrix factor(last + 1, last + 1);
    for (Index i = 0; i <= last; ++i) {
      for (Index j = 0; j <= i; ++j) {
        const backend::VecchiaRow& a = place.members[i];
        const backend::VecchiaRow& b = place.members[j];
        factor(i, j) = backend::covariance(lasting, a, b) +
                       (backend::covariance(daily, a, b) + (i == j ? daily.noise + a.local_variance : 0)) /
                           a.inverse_scale / b.inverse_scale;
      }
    }
    factor.diagonal() *= 1 + 1e-5;
    spatial::require_cholesky(factor);
    // With z of 0 at the place, its whitened residual is minus its mean over its standard deviation.
    Vector residuals = spatial::cross_product(place.columns, less_regression);
    spatial::whiten(factor, residuals);
    const double sd = factor(last, last);
    const double mean = -residuals[last] * sd;
    if (role_ == mcmc::Role::target) {
      row.insert(row.end(), {mean, sd});
      continue;
    }
    // Not cut at zero, where it would stand still.
    const double drawn = mean + sd * random.normal();
    row.push_back(design_->to_data(drawn) +
                  std::min(design_->centre + design_->sd * drawn - design_->scale.to_latent(0), 0.0));
  }
}

}  // namespace aerofuse::models::fusion
