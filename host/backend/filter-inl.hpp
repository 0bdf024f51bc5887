// The filter of filter.hpp, for one parameter set or a vector of them. This file is included within a namespace that
// has covariance-inl.hpp, `uniform(float)`, `inverse_root(x)` and `registers`, which is how many numbers those hold. So
// it has no guard.
//
// With h a reading's loadings on the state, a panel's gains are G = P H' L'^-1, where L L' = H P H' + noise. Then
// P -= G G'. The columns' rows of G are their whitened innovations.

/// A team's members take items `first`, `first + stride` and so on, and meet at `wait`. It sums the results: `add`
/// takes one of them, and `add_reciprocal` a factor of |S|^(-1/2).
template <int Terms, class Team>
class Filter {
 public:
  AEROFUSE_HOST_DEVICE Filter(const backend::FilterView& of, const Covariance& daily, const Covariance& lasting,
                              Real* room, Team& team)
      : of_(of),
        daily_(daily),
        lasting_(lasting),
        team_(team),
        tiles_(room),
        correlations_(tiles_ + of.tiles() * Terms * Terms),
        gains_(correlations_ + 2 * of.tiles()),
        factor_(gains_ + of.groups * backend::most_panel_rows * Terms) {}

  AEROFUSE_HOST_DEVICE void run() {
    start();
    for (int index = 0; index < of_.panel_count; ++index) {
      const backend::Panel panel = of_.panels[index];
      team_.wait();
      project(panel);
      team_.wait();
      if (team_.first == 0) factor(panel);
      team_.wait();
      whiten(panel);
      team_.wait();
      add_innovations(panel);
      if (index + 1 < of_.panel_count) update(panel);
    }
  }

 private:
  static constexpr int wide = 0, narrow = 1, own = 2, effect = 3, slope = 4;

  struct Group {
    Real at[Terms];  // NOLINT(modernize-avoid-c-arrays)
  };

  /// What a lag leaves of each term, and the variances that it adds, for the day's group and for a site's.
  struct Decays {
    Group of_day, of_site, of_column, new_of_day, new_of_site;
  };

  [[nodiscard]] AEROFUSE_HOST_DEVICE Real* tile(int index) const { return tiles_ + index * Terms * Terms; }
  [[nodiscard]] AEROFUSE_HOST_DEVICE Real* gain(int group, int row) const {
    return gains_ + (group * backend::most_panel_rows + row) * Terms;
  }
  [[nodiscard]] AEROFUSE_HOST_DEVICE Real* factor_row(int row) const {
    return factor_ + row * backend::most_panel_rows;
  }

  [[nodiscard]] AEROFUSE_HOST_DEVICE Decays decays(Real day, Real of_wide, Real of_narrow, Real of_own) const {
    const Real one = uniform(1);
    Decays made{};
    made.of_day.at[0] = made.of_day.at[1] = day;
    made.new_of_day.at[0] = daily_.day.variance * (one - day * day);
    made.new_of_day.at[1] = daily_.slope * (one - day * day);
    AEROFUSE_UNROLL
    for (int term = 0; term < Terms; ++term) {
      const Real kept = term == narrow ? of_narrow : (term == own ? of_own : of_wide);
      const Real variance = term == narrow ? daily_.narrow.variance
                            : term == own  ? daily_.own.variance
                            : term == wide ? daily_.wide.variance
                                           : daily_.local_slope;
      made.of_column.at[term] = one;
      made.of_site.at[term] = term == effect ? one : kept;
      made.new_of_site.at[term] = variance * (one - made.of_site.at[term] * made.of_site.at[term]);
    }
    return made;
  }

  /// The new variances go to the diagonals of the tiles.
  AEROFUSE_HOST_DEVICE void renew(int index, const Decays& by) {
    const backend::GroupPair pair = of_.pairs[index];
    if (pair.later > of_.sites || (pair.earlier == 0 && pair.later > 0)) return;
    Real* entries = tile(index);
    AEROFUSE_UNROLL
    for (int term = 0; term < Terms; ++term) {
      if (term == effect || (term == own && pair.later != pair.earlier)) continue;
      const Real variance = pair.later == 0 ? by.new_of_day.at[term] : by.new_of_site.at[term];
      Real& entry = entries[term * (Terms + 1)];
      entry = entry + variance * correlations_[2 * index + (term == narrow ? 1 : 0)];
    }
  }

  AEROFUSE_HOST_DEVICE void start() {
    const Real zero = uniform(0);
    const Decays whole = decays(zero, zero, zero, zero);
    for (int index = team_.first; index < of_.tiles(); index += team_.stride) {
      const backend::GroupPair pair = of_.pairs[index];
      const Spaced space = at_distance(daily_, uniform(pair.km));
      correlations_[2 * index] = space.wide;
      correlations_[2 * index + 1] = space.narrow;
      for (int k = 0; k < Terms * Terms; ++k) tile(index)[k] = zero;
      renew(index, whole);
      if (pair.earlier == 0 || pair.later > of_.sites) continue;
      tile(index)[effect * (Terms + 1)] =
          shared_covariance(at_no_lag(lasting_), at_distance(lasting_, uniform(pair.km)), zero) +
          (pair.later == pair.earlier ? lasting_.own.variance : zero);
    }
  }

  /// h'x, for the day's terms and a site's, each `stride` apart.
  static AEROFUSE_HOST_DEVICE Real observed(const backend::VecchiaRow& row, const Real* day, int day_stride,
                                            const Real* site, int stride) {
    const Real sum = day[0] + site[wide * stride] + site[narrow * stride] + site[own * stride] +
                     uniform(row.inverse_scale) * site[effect * stride];
    if constexpr (Terms > slope) return sum + uniform(row.proxy) * (day[day_stride] + site[slope * stride]);
    return sum;
  }

  /// P H', to which the columns add their values.
  AEROFUSE_HOST_DEVICE void project(backend::Panel panel) {
    for (int group = team_.first; group < of_.groups; group += team_.stride) {
      const Real* with_day = tile(of_.tile(group, 0));
      for (int a = 0; a < panel.rows; ++a) {
        const backend::VecchiaRow row = of_.rows[panel.first_row + a];
        const bool below = group > row.site;
        const Real* with_site = tile(below ? of_.tile(group, row.site + 1) : of_.tile(row.site + 1, group));
        Real* out = gain(group, a);
        AEROFUSE_UNROLL
        for (int term = 0; term < Terms; ++term)
          out[term] =
              observed(row, with_day + term * Terms, 1, with_site + term * (below ? Terms : 1), below ? 1 : Terms);
        const int first = (group - of_.sites - 1) * Terms;
        for (int column = first; first >= 0 && column < first + Terms && column < of_.columns; ++column)
          out[column - first] =
              out[column - first] + uniform(of_.values[std::size_t{1} * (panel.first_row + a) * of_.columns + column]);
      }
    }
  }

  /// L, with reciprocals on its diagonal.
  AEROFUSE_HOST_DEVICE void factor(backend::Panel panel) {
    for (int c = 0; c < panel.rows; ++c) {
      const Real* pivot = factor_row(c);
      for (int a = c; a < panel.rows; ++a) {
        const backend::VecchiaRow row = of_.rows[panel.first_row + a];
        Real* line = factor_row(a);
        Real sum = observed(row, gain(0, c), 1, gain(row.site + 1, c), 1);
        for (int k = 0; k < c; ++k) sum = sum - line[k] * pivot[k];
        line[c] = a == c ? inverse_root(sum + daily_.noise + uniform(row.local_variance)) : sum * pivot[c];
      }
      team_.add_reciprocal(pivot[c]);
    }
  }

  /// Two groups at a time, so that their sums overlap. An odd one out is both.
  AEROFUSE_HOST_DEVICE void whiten(backend::Panel panel) {
    for (int group = 2 * team_.first; group < of_.groups; group += 2 * team_.stride) {
      Real* one = gain(group, 0);
      Real* other = gain(group + 1 < of_.groups ? group + 1 : group, 0);
      for (int a = 0; a < panel.rows; ++a) {
        const Real* line = factor_row(a);
        Group ones{};
        Group others{};
        AEROFUSE_UNROLL
        for (int n = 0; n < Terms; ++n) {
          ones.at[n] = one[a * Terms + n];
          others.at[n] = other[a * Terms + n];
        }
        for (int c = 0; c < a; ++c) {
          AEROFUSE_UNROLL
          for (int n = 0; n < Terms; ++n) {
            ones.at[n] = ones.at[n] - line[c] * one[c * Terms + n];
            others.at[n] = others.at[n] - line[c] * other[c * Terms + n];
          }
        }
        AEROFUSE_UNROLL
        for (int n = 0; n < Terms; ++n) {
          one[a * Terms + n] = ones.at[n] * line[a];
          other[a * Terms + n] = others.at[n] * line[a];
        }
      }
    }
  }

  AEROFUSE_HOST_DEVICE void add_innovations(backend::Panel panel) {
    for (int column = team_.first; column < of_.columns; column += team_.stride) {
      const Real* of_column = gain(of_.sites + 1 + column / Terms, 0) + column % Terms;
      for (int other = 0; other <= column; ++other) {
        const Real* of_other = gain(of_.sites + 1 + other / Terms, 0) + other % Terms;
        Real sum = uniform(0);
        for (int a = 0; a < panel.rows; ++a) sum = sum + of_column[a * Terms] * of_other[a * Terms];
        team_.add(1 + column * (column + 1) / 2 + other, sum);
      }
    }
  }

  /// `Height` rows of a tile lose G G', and are then multiplied by the decays, if there are any.
  template <int Top, int Height>
  static AEROFUSE_HOST_DEVICE void update_rows(Real* entries, const Real* left, const Real* right, int rows,
                                               const Group* down, const Group* across) {
    Real sums[Height][Terms];  // NOLINT(modernize-avoid-c-arrays)
    AEROFUSE_UNROLL
    for (int i = 0; i < Height; ++i) {
      AEROFUSE_UNROLL
      for (int j = 0; j < Terms; ++j) sums[i][j] = entries[(Top + i) * Terms + j];
    }
    for (const Real* end = left + rows * Terms; left < end; left += Terms, right += Terms) {
      AEROFUSE_UNROLL
      for (int i = 0; i < Height; ++i) {
        AEROFUSE_UNROLL
        for (int j = 0; j < Terms; ++j) sums[i][j] = sums[i][j] - left[Top + i] * right[j];
      }
    }
    AEROFUSE_UNROLL
    for (int i = 0; i < Height; ++i) {
      AEROFUSE_UNROLL
      for (int j = 0; j < Terms; ++j)
        entries[(Top + i) * Terms + j] =
            down != nullptr ? sums[i][j] * (down->at[Top + i] * across->at[j]) : sums[i][j];
    }
    if constexpr (Top + Height < Terms)
      update_rows<Top + Height, (Top + 2 * Height <= Terms ? Height : Terms - Top - Height)>(
          entries, left - rows * Terms, right - rows * Terms, rows, down, across);
  }

  AEROFUSE_HOST_DEVICE void update(backend::Panel panel) {
    const Real lag = uniform(static_cast<float>(panel.lag));
    const Decays by = decays(decayed(daily_.day.per_step * lag), decayed(daily_.wide.per_step * lag),
                             decayed(daily_.narrow.per_step * lag), decayed(daily_.own.per_step * lag));
    for (int index = team_.first; index < of_.tiles(); index += team_.stride) {
      const backend::GroupPair pair = of_.pairs[index];
      const Group* down = pair.later == 0 ? &by.of_day : (pair.later <= of_.sites ? &by.of_site : &by.of_column);
      update_rows<0, (registers > Terms * (Terms + 1) ? Terms : 2)>(
          tile(index), gain(pair.later, 0), gain(pair.earlier, 0), panel.rows, panel.lag > 0 ? down : nullptr,
          pair.earlier == 0 ? &by.of_day : &by.of_site);
      if (panel.lag > 0) renew(index, by);
    }
  }

  backend::FilterView of_;
  const Covariance& daily_;
  const Covariance& lasting_;
  Team& team_;
  Real* tiles_;
  Real* correlations_;  ///< wide and narrow, for each tile
  Real* gains_;         ///< (group, row, term)
  Real* factor_;
};
