"""The ONNX half of export: conversion, clean-up of the graph, and int8."""
