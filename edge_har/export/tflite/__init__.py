"""The TFLite half of export: conversion, clean-up of the flatbuffer, and int8."""
