#pragma once

// The point models' kernels, written as plainly as they can be, in double.

#include "backend/areal.hpp"
#include "backend/canvas.hpp"

namespace aerofuse::reference {

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
std::unique_ptr<backend::Canvas> make_canvas(const backend::CanvasSpec& spec);
std::unique_ptr<backend::Kriger> prepare(backend::DenseKriging kriging);
std::unique_ptr<backend::Kriger> prepare(backend::TaperedKriging kriging);

/// The mean of exp(-d / range) over every pair of the two footprints' points.
double block_correlation(const backend::Footprint& a, const backend::Footprint& b, double range);

}  // namespace aerofuse::reference
