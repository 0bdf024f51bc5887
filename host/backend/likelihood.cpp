#include "backend/likelihood.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "backend/conditioning.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"

namespace aerofuse::backend {
namespace {

/// Floats sum no more rows than this.
constexpr int most_block_rows = 128;

int whole_tiles(int count) { return (count + tile_side - 1) / tile_side * tile_side; }

void append_rows(const VecchiaSpec& from, bool of_sites, LikelihoodSpec& spec) {
  const VecchiaPattern& pattern = *from.pattern;
  const auto offset = static_cast<int>(spec.rows.size());
  spec.rows.insert(spec.rows.end(), from.rows.begin(), from.rows.end());
  std::vector<int> members;
  for (int row = 0; row < pattern.rows(); ++row) {
    members.clear();
    for (const int member : std::span(pattern.members).subspan(std::size_t{1} * row * pattern.width, pattern.width)) {
      if (member >= 0) members.push_back(member + offset);
    }
    std::sort(members.begin(), members.end() - 1,
              [&](int a, int b) { return std::pair(spec.rows[a].step, a) < std::pair(spec.rows[b].step, b); });
    spec.longest_lag = std::max(spec.longest_lag, static_cast<int>(from.rows[row].step - spec.rows[members[0]].step));
    spec.members.insert(spec.members.end(), spec.width - members.size(), -1);
    spec.members.insert(spec.members.end(), members.begin(), members.end());
  }
  for (int site = 0; site < pattern.sites(); ++site) {
    const int count = pattern.first_row[site + 1] - pattern.first_row[site];
    for (int part = 0, parts = (count + most_block_rows - 1) / most_block_rows; part < parts; ++part) {
      spec.blocks.push_back({.first_row = offset + pattern.first_row[site] + count * part / parts,
                             .rows = count * (part + 1) / parts - count * part / parts,
                             .of_sites = of_sites});
    }
  }
}

/// Replaces the readings' values by W, and appends -M.
void take_out_site_means(const VecchiaPattern& pattern, std::span<const double> values, LikelihoodSpec& spec) {
  const std::size_t columns = spec.columns;
  for (int site = 0; site < pattern.sites(); ++site) {
    const int first = pattern.first_row[site];
    const int end = pattern.first_row[site + 1];
    for (std::size_t column = 0; column < columns; ++column) {
      // Summed so that a constant leaves exact zeros.
      double mean = 0;
      for (int row = first; row < end; ++row) mean += values[row * columns + column] - values[first * columns + column];
      mean = values[first * columns + column] + mean / (end - first);
      for (int row = first; row < end; ++row)
        spec.values[row * columns + column] = static_cast<float>(values[row * columns + column] - mean);
      spec.values.push_back(static_cast<float>(-mean));
    }
  }
}

/// Lists a block's sites, in order of their `positions`, and the pairs of them that meet.
void describe_block(const std::vector<int>& positions, const std::vector<Vector3>& places, RowBlock& block,
                    LikelihoodSpec& spec, std::vector<int>& touched, std::vector<SitePair>& pairs) {
  const std::size_t first = std::size_t{1} * block.first_row * spec.width;
  const auto members = std::span(spec.members).subspan(first, std::size_t{1} * block.rows * spec.width);
  std::vector<int> sites;
  std::vector<int> column_of(positions.size(), -1);
  for (const int member : members) {
    if (member >= 0 && std::exchange(column_of[spec.rows[member].site], 0) < 0) sites.push_back(spec.rows[member].site);
  }
  std::ranges::sort(sites, {}, [&](int site) { return positions[site]; });

  block.touched = static_cast<int>(sites.size());
  for (int column = 0; column < block.touched; ++column) {
    column_of[sites[column]] = column;
    touched.push_back(positions[sites[column]]);
  }
  std::vector<char> meet(sites.size() * sites.size());
  std::uint16_t* columns = &spec.block_columns[first];
  for (std::size_t at = 0; at < members.size(); ++at) {
    if (members[at] < 0) continue;
    columns[at] = static_cast<std::uint16_t>(column_of[spec.rows[members[at]].site]);
    char* line = &meet[columns[at] * sites.size()];
    for (std::size_t end = at + 1, start = at - at % spec.width; end > start && members[end - 1] >= 0; --end)
      line[columns[end - 1]] = 1;
  }

  for (std::uint16_t later = 0; later < static_cast<std::uint16_t>(sites.size()); ++later) {
    for (std::uint16_t earlier = 0; earlier <= later; ++earlier) {
      if (meet[later * sites.size() + earlier] == 0 && meet[earlier * sites.size() + later] == 0) continue;
      pairs.push_back({later, earlier, static_cast<float>(chord(places[sites[later]], places[sites[earlier]]))});
    }
  }
  block.pairs = static_cast<int>(pairs.size());
  block.first_column = spec.columns;
  for (const int member : members) {
    for (int column = 0; member >= 0 && column < block.first_column; ++column) {
      if (spec.values[std::size_t{1} * member * spec.columns + column] != 0) block.first_column = column;
    }
  }
}

void describe_blocks(const std::vector<int>& positions, const std::vector<Vector3>& places, LikelihoodSpec& spec) {
  spec.touched.clear();
  spec.pairs.clear();
  spec.block_columns.assign(spec.members.size(), 0);
  std::vector<std::vector<int>> touched(spec.blocks.size());
  std::vector<std::vector<SitePair>> pairs(spec.blocks.size());
  share_out(static_cast<int>(spec.blocks.size()), [&](int k) {
    pulse();
    describe_block(positions, places, spec.blocks[k], spec, touched[k], pairs[k]);
  });
  for (std::size_t k = 0; k < spec.blocks.size(); ++k) {
    spec.blocks[k].first_touched = static_cast<int>(spec.touched.size());
    spec.blocks[k].first_pair = static_cast<int>(spec.pairs.size());
    spec.touched.insert(spec.touched.end(), touched[k].begin(), touched[k].end());
    spec.pairs.insert(spec.pairs.end(), pairs[k].begin(), pairs[k].end());
  }
}

/// Calls `visit(pair, later, earlier)`, with the positions of its sites.
template <class Visit>
void for_each_pair(LikelihoodSpec& spec, const Visit& visit) {
  for (const RowBlock& block : spec.blocks) {
    for (SitePair& pair : std::span(spec.pairs).subspan(block.first_pair, block.pairs))
      visit(pair, spec.touched[block.first_touched + pair.later], spec.touched[block.first_touched + pair.earlier]);
  }
}

/// King's (1970) order, which keeps the factor's envelope narrow: next comes the site with the fewest neighbours that
/// no earlier site has.
std::vector<int> envelope_positions(LikelihoodSpec& spec) {
  std::vector<std::vector<int>> neighbours(spec.sites);
  std::vector<bool> linked(std::size_t{1} * spec.sites * spec.sites);
  for_each_pair(spec, [&](const SitePair& /*pair*/, int later, int earlier) {
    if (linked[std::size_t{1} * later * spec.sites + earlier]) return;
    linked[std::size_t{1} * later * spec.sites + earlier] = true;
    neighbours[later].push_back(earlier);
    if (later != earlier) neighbours[earlier].push_back(later);
  });
  std::vector<int> unmet(spec.sites);
  std::ranges::transform(neighbours, unmet.begin(), [](const auto& own) { return static_cast<int>(own.size()); });
  std::vector<bool> met(spec.sites);
  std::vector<int> positions(spec.sites);
  for (int position = 0; position < spec.sites; ++position) {
    const auto next = std::ranges::min_element(unmet) - unmet.begin();
    positions[next] = position;
    unmet[next] = 3 * spec.sites;
    for (const int site : neighbours[next]) {
      if (met[site]) continue;
      met[site] = true;
      for (const int other : neighbours[site]) --unmet[other];
    }
  }
  return positions;
}

void lay_out_matrix(LikelihoodSpec& spec) {
  spec.site_bands = whole_tiles(spec.sites) / tile_side;
  spec.bands.resize(spec.site_bands + whole_tiles(spec.columns) / tile_side);
  for (int band = 0; band < spec.site_bands; ++band) spec.bands[band].first = band * tile_side;
  for_each_pair(spec, [&](const SitePair& /*pair*/, int later, int earlier) {
    int& first = spec.bands[later / tile_side].first;
    first = std::min(first, earlier - earlier % tile_side);
  });
  for (int index = 0; TileRow & band : spec.bands) {
    band.stride = std::min(++index, spec.site_bands) * tile_side - band.first;
    band.origin = spec.matrix_size - band.first;
    spec.matrix_size += tile_side * band.stride;
  }
  for_each_pair(spec, [&](SitePair& pair, int later, int earlier) { pair.entry = spec.entry(later, earlier); });
}

}  // namespace

LikelihoodSpec plan_likelihood(const VecchiaSpec& readings, std::span<const double> values, bool site_effects) {
  const VecchiaPattern& pattern = *readings.pattern;
  LikelihoodSpec spec{.width = whole_tiles(pattern.width),
                      .columns = static_cast<int>(values.size() / readings.rows.size()),
                      .values = {values.begin(), values.end()}};
  append_rows(readings, false, spec);
  VecchiaSpec sites;
  std::vector<Vector3> places;
  for (int site = 0; site < pattern.sites(); ++site) {
    places.push_back(readings.rows[pattern.first_row[site]].place);
    sites.rows.push_back({.place = places.back(), .site = site});
  }
  std::vector<int> positions(places.size());
  std::iota(positions.begin(), positions.end(), 0);
  if (site_effects) {
    spec.sites = pattern.sites();
    sites.pattern = std::make_shared<VecchiaPattern>(condition(sites.rows, {spec.width - 1, 0}));
    append_rows(sites, true, spec);
    take_out_site_means(pattern, values, spec);
    describe_blocks(positions, places, spec);
    positions = envelope_positions(spec);
  }
  describe_blocks(positions, places, spec);
  if (site_effects) lay_out_matrix(spec);
  return spec;
}

}  // namespace aerofuse::backend
