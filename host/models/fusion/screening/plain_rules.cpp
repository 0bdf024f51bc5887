#include "models/fusion/screening/plain_rules.hpp"

#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "core/quantile.hpp"

namespace aerofuse::models::fusion {
namespace {

/// The median, over a reading's neighbours, of the share of their readings that `counts`.
double usual_share(const Instruments& all, int site, const std::function<bool(int)>& counts) {
  std::vector<double> shares;
  for (const int other : all.neighbours[site]) {
    double count = 0;
    for (int row = all.first_row(other); row < all.end_row(other); ++row) count += counts(row) ? 1 : 0;
    shares.push_back(count / all.rows_of(other));
  }
  return shares.empty() ? 0 : median_of(shares);
}

/// A run of one value is stuck if chance would give it to fewer than one site in a thousand. The chance of a repeat is
/// the root of its share at other sites, since values that are rounded, or at a limit of detection, come in spells.
void find_stuck(const Instruments& all, int site, Faults& faults) {
  const auto repeats = [&](int row) {
    return row > all.first_row(all.network.rows[row].site) && all.value(row) == all.value(row - 1);
  };
  for (int first = all.first_row(site), end = first; first < all.end_row(site); first = end) {
    for (++end; end < all.end_row(site) && repeats(end);) ++end;
    const int length = end - first;
    if (length < 4 || all.neighbours[site].empty()) continue;
    const double share = std::max(usual_share(all, site, repeats),
                                  usual_share(all, site, [&](int row) { return all.value(row) == all.value(first); }));
    if ((all.rows_of(site) - length + 1) * std::pow(std::max(std::sqrt(share), 0.09), length - 1) > 1e-3) continue;
    const Fault fault{Fault::Kind::stuck, 1.0 * length};
    if (length == all.rows_of(site)) faults.of_sites[site] = fault;
    if (length < all.rows_of(site)) std::fill_n(faults.of_rows.begin() + first, length, fault);
  }
}

void find_flat(const Instruments& all, Faults& faults) {
  constexpr int least_rows = 8;
  std::vector<double> spreads(all.count(), NAN);
  share_out(all.count(), [&](int site) {
    const std::vector<double> values = all.over(
        site, [&](int row) { return faults.has(all.network, row) ? NAN : all.scale.to_latent(all.value(row)); });
    if (values.size() >= least_rows) spreads[site] = quantile_of(values, 0.9) - quantile_of(values, 0.1);
  });
  for (int site = 0; site < all.count(); ++site) {
    std::vector<double> near;
    for (const int other : all.neighbours[site]) {
      if (!std::isnan(spreads[other])) near.push_back(spreads[other]);
    }
    if (near.size() >= 3 && spreads[site] < 0.1 * quantile_of(near, 0.25))
      faults.of_sites[site] = {Fault::Kind::flat, spreads[site] / median_of(near)};
  }
}

/// The median of the nearest five of its step. `usual` makes up for any short of three.
double guess_at(const Instruments& all, const Faults& faults, int row, double usual) {
  const int site = all.network.rows[row].site;
  std::vector<double> values;
  for (const int other : all.neighbours[site]) {
    const int near = all.network.first_row(other, all.step_of(row));
    if (near >= 0 && !faults.has(all.network, near)) values.push_back(all.value(near));
    if (values.size() == 5) break;
  }
  if (values.size() < 3) values.resize(3, usual);
  return median_of(std::move(values));
}

/// Of the nearest five sites. A site that reports on more days than they do cannot be judged by its own.
double usual_around(const Instruments& all, int site) {
  std::vector<double> values;
  for (const int other : all.neighbours[site]) {
    if (values.size() < 5) values.push_back(all.usual[other]);
  }
  if (values.size() < 3) values.resize(3, all.usual[site]);
  return median_of(std::move(values));
}

/// Of two that disagree, the one further from their neighbours is at fault.
void find_twins(const Instruments& all, const std::vector<double>& offsets, Faults& faults) {
  for (int site = 0; site < all.count(); ++site) {
    for (const int twin : all.twins[site]) {
      if (std::pair(std::abs(offsets[site]), all.usual[site]) <= std::pair(std::abs(offsets[twin]), all.usual[twin]))
        continue;
      const std::vector<double> ratios = all.over(site, [&](int row) {
        const int other = all.network.first_row(twin, all.step_of(row));
        const bool both = other >= 0 && !faults.has(all.network, row) && !faults.has(all.network, other);
        return both ? all.times(all.value(row), all.value(other)) : NAN;
      });
      const double ratio = median_of(ratios);
      const bool steady = quantile_of(ratios, 0.25) > 1.3 || quantile_of(ratios, 0.75) < 1 / 1.3;
      if (ratios.size() >= 3 && steady && std::max(ratio, 1 / ratio) > 1.8)
        faults.of_sites[site] = {Fault::Kind::twin, ratio, twin};
    }
  }
}

/// The model's scale has little room near zero, so a site that reads a small part of its neighbours is judged by logs.
void find_faint(const Instruments& all, const std::vector<double>& guesses, Faults& faults) {
  const auto log_of = [&](double value) { return std::log(std::max(value, all.scale.shift / 8)); };
  std::vector<double> logs(all.count());
  share_out(all.count(), [&](int site) {
    logs[site] = median_of(all.over(site, [&](int row) { return log_of(all.value(row)) - log_of(guesses[row]); }));
  });
  const double limit = -std::max(std::log(6.0), 5 * robust_sd(logs));
  for (int site = 0; site < all.count() && all.count() >= 5; ++site) {
    if (all.rows_of(site) >= 5 && logs[site] < limit && !faults.of_sites[site])
      faults.of_sites[site] = {Fault::Kind::level, std::exp(logs[site])};
  }
}

}  // namespace

FirstLook first_look(const Instruments& all) {
  const auto rows = static_cast<std::size_t>(all.network.row_count());
  FirstLook look{{std::vector<Fault>(rows), std::vector<Fault>(all.count())},
                 {std::vector<double>(rows), std::vector<bool>(rows), std::vector<bool>(all.count())}};
  auto& [faults, doubts] = look;
  for (int site = 0; site < all.count(); ++site) find_stuck(all, site, faults);
  find_flat(all, faults);
  std::vector<double> errors(rows);
  std::vector<double> offsets(all.count());
  std::vector<double> regional(rows);  // the guesses of a site whose own level is in doubt
  share_out(all.count(), [&](int site) {
    pulse();
    const double around = usual_around(all, site);
    offsets[site] = median_of(all.over(site, [&](int row) {
      doubts.guesses[row] = guess_at(all, faults, row, all.usual[site]);
      regional[row] = guess_at(all, faults, row, around);
      errors[row] = all.scale.to_latent(all.value(row)) - all.scale.to_latent(doubts.guesses[row]);
      return all.scale.to_latent(all.value(row)) - all.scale.to_latent(regional[row]);
    }));
  });
  find_twins(all, offsets, faults);
  find_faint(all, regional, faults);
  const double of_rows = robust_sd(errors);
  const double of_sites = std::max(robust_sd(offsets), of_rows / 2);
  for (int site = 0; site < all.count(); ++site) {
    const double ratio = median_of(all.over(site, [&](int row) {
      doubts.of_rows[row] = std::abs(errors[row]) > 4 * of_rows && all.apart(all.value(row), doubts.guesses[row]) > 2;
      return all.times(all.value(row), regional[row]);
    }));
    doubts.of_sites[site] =
        all.rows_of(site) >= 3 && std::abs(offsets[site]) > 4 * of_sites && std::max(ratio, 1 / ratio) > 2;
    if (doubts.of_sites[site] || faults.of_sites[site])
      std::copy_n(&regional[all.first_row(site)], all.rows_of(site), &doubts.guesses[all.first_row(site)]);
  }
  return look;
}

}  // namespace aerofuse::models::fusion
