#pragma once

// What the CPU back end makes for the point models.

#include "backend/areal.hpp"
#include "backend/canvas.hpp"

namespace aerofuse::cpu {

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
std::unique_ptr<backend::Canvas> make_canvas(const backend::CanvasSpec& spec);
std::unique_ptr<backend::Kriger> prepare(backend::DenseKriging kriging);
std::unique_ptr<backend::Kriger> prepare(backend::TaperedKriging kriging);

}  // namespace aerofuse::cpu
